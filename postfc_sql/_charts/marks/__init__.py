"""Charts without data, which the `plot_` functions and the report both fill. No Ibis here."""
