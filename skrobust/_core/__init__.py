"""What every family of estimators shares. Nothing here is public."""
