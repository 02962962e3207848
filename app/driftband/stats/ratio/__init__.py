"""The ratio of a regression's mean at two ages, and where to test to learn it.

After McDonald and Studden, "Design Aspects of Regression Based Ratio Estimation" (1988).
"""
