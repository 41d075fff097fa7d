"""The search behind MultinomialMixtureLogit."""
