"""Pictures of fitted estimators. They need matplotlib."""

__all__: list[str] = []
