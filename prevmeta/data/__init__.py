"""The input layer: columns, formulas, missing rows, validation and effect sizes. Internal."""
