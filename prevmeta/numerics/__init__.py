"""Arrays in, arrays out: estimators, quadrature and intervals. Internal, and free of pandas."""
