"""Models and results: labels in, labelled results out. Import them from ``prevmeta`` itself."""
