"""
Real errors in a real table
===========================

From late 1963 to early 1970, Belgium's statistics counted the minutes of international
calls instead of their number (Rousseeuw and Leroy, 1987). `outlier_table` names those
years, and what they should have shown.
"""

from skrobust import MMRegressor
from skrobust.datasets import load_telephone
from skrobust.plot import ResidualDisplay

X, y = load_telephone(return_X_y=True, as_frame=True)
X.index = y.index = 1900 + X.iloc[:, 0].astype(int)
model = MMRegressor(loss="bisquare", random_state=0).fit(X, y)
for year, _, column, value, expected in zip(
    *model.outlier_table(X, y).values(), strict=True
):
    print(f"{year}: {column} is {value:.1f}, expected {expected:.1f}")

display = ResidualDisplay.from_estimator(model, X, y, n_labels=8)
display.figure_.savefig("recording_errors.png", dpi=110)
