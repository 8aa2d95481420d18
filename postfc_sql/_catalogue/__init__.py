"""Each method and ensemble, declared once. Checks, flags and public macros follow from this."""
