"""The methods that regress SOC on the measurements: CCA and PCA, and their variants."""
