"""How actors fail."""

from panelvol.errors import UnavailableError


class ActorsLostError(UnavailableError):
    """Actors died, and their shards with them. A later call starts new, empty ones."""


class NoRayError(UnavailableError):
    """Ray could not be started or joined."""
