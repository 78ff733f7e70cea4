"""Tables and labelled arrays of other libraries, as pandas objects."""

from typing import Any


def as_pandas(data: Any, what: str) -> Any:
    """Anything else comes back as it is. `what` names the object in errors."""
    return data
