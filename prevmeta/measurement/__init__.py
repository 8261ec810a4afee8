"""How a study measured: response curves from true prevalence to the rate of positives. Internal."""
