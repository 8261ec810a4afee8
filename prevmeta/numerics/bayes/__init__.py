"""The posterior of the hierarchical model of test accuracy and prevalence, by integration over grids.

Given its mean and spread, each side's sites are independent, and the two sides meet only in the surveys. So at
each prevalence every integral over a site's accuracy is a matrix product.
"""
