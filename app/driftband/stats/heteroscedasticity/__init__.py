"""Tests of whether variance grows with age: R and its rivals.

After Myhre, Jeske, Rennie and Bi, "Tolerance Intervals in a Heteroscedastic Linear Regression
Context with Applications to Aerospace Equipment Surveillance" (2009).
"""
