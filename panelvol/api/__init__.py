"""The methods and documents that a served panel and the result of `fit` share."""
