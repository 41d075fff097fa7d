"""The iteration of Mollah and Bhattacharjee (2018), under every β-estimator."""
