"""What to tell a user who chooses among separately fitted models."""

from collections.abc import Iterator

from weightkit._warnings import warn
from weightkit.adapters.collection import CollectionAdapter
from weightkit.judging.batch import Batch
from weightkit.pruning.leakage import members_that_saw
from weightkit.pruning.members import MemberTable

_MOST_NAMED = 8


def describe_collection(adapter: object, batch: Batch, target: str) -> Iterator[str]:
    """Notes for the summary of a collection, and none for any other model. May also warn."""
    if not isinstance(adapter, CollectionAdapter):
        return
    yield "'Before' is the plain average of all the models. None was retrained."
    if target != "labels" or batch.y is None:
        yield "The result imitates that average. To choose the best models, give held-out labels."
        return
    if names := members_that_saw(adapter, batch, batch.read(MemberTable.of, adapter).predictions()):
        listed = ", ".join(map(repr, names[:_MOST_NAMED]))
        listed += f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        text = (
            f"Some models seem to have been trained on these rows: {listed}. They look better than "
            "they are, and get too much weight. Give rows that no model has seen, or y=None."
        )
        warn(text)
        yield text
    else:
        yield "The rows must be held out from every model's training, or the weights reward memory."
