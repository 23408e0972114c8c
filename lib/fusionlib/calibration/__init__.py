"""Measuring how a pan and its bands really relate: shift, blur and noise."""
