"""The GRASS side: options in, maps out. No other package imports grass."""
