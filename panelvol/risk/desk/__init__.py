"""From a book as its owner writes it to the morning's figures, as a layer over the forecasts."""
