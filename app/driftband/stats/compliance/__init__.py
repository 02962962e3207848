"""Is an unobserved level above a threshold, given indirect readings that are linear in it?

After Baek, Gray, McCartor and Woodward, "A Bayesian Method for Testing TTBT Compliance with
Unknown Intercept and Slope" (1992). Everything here is in closed form.
"""
