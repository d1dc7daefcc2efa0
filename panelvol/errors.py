"""The exception tree. Every message names the cause and the remedy."""

_LONGEST_MESSAGE = 4000


class PanelvolError(Exception):
    """Anything that panelvol refuses or cannot do.

    `field` names the input at fault, and `details` holds facts for programs to act on.
    """

    status = 500

    def __init__(self, message: str, *, field: str | None = None, **details: object) -> None:
        if len(message) > _LONGEST_MESSAGE:
            # It repeats some long input. The cause comes first, and the remedy last.
            message = f"{message[: _LONGEST_MESSAGE // 2]} … {message[-_LONGEST_MESSAGE // 3 :]}"
        super().__init__(message)
        self.field = field
        self.details = details


class InvalidInputError(PanelvolError, ValueError):
    """A value, setting or file that cannot be used as given."""

    status = 422


class NotFoundError(PanelvolError, LookupError):
    """A panel, series or set of draws that does not exist."""

    status = 404


class ConflictError(PanelvolError):
    """A request that contradicts what the panel already holds."""

    status = 409


class LimitError(PanelvolError):
    """A request that would pass a limit on size, memory or work."""

    status = 413


class AccessError(PanelvolError):
    """A missing or wrong token, or a request from a foreign web page."""

    status = 401


class UnavailableError(PanelvolError):
    """The service cannot answer now. Trying again is safe."""

    status = 503


class StorageError(PanelvolError):
    """The data folder is full, damaged, in use or from a newer release."""

    status = 507


class ModelError(PanelvolError):
    """A model's own code failed. `details` has its `model`, `method` and `traceback`."""

    status = 424
