"""Imputation of rows that belong together.

What a row's cluster says about it is worked out before each draw, and put in spare columns of the design. Any method
then takes those as further predictors.
"""
