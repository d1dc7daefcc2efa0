"""The risk of a book of holdings, and a covariance matrix for optimisers."""
