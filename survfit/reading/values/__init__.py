"""Convert the cells of columns with known roles into ages, kinds of censoring and covariates."""
