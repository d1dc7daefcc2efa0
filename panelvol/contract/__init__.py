"""What the client, the service and the models share: settings, queries, answers and the seam."""
