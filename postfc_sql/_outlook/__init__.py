"""From a file of counts to an outlook: nowcast, trend, and the chance of passing capacity."""
