"""Fitting the regressions: CCA, RCCA, PCA and KPCA."""
