"""The exact merge of any filter: the series' log likelihoods, added up at common values of θ."""
