"""What app/commands/requests.py imports, until it goes through `app.offline`."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from app.pricing.batches import _items
from app.pricing.entries import Item
from app.pricing.parts import Whole
from app.pricing.pricer import Pricer
from app.pricing.tasks import outcome_of
from app.workers.stop import Stop


class Share(NamedTuple):
    items: list[Item]


def shares_of(text: str, most_items: int, seconds: float) -> list[Share]:
    texts = (item if isinstance(item, str) else item.text for item, _ in _items(text, most_items))
    return [Share([item]) for item in enumerate(texts)]


def price_items(
    pending: deque[Item], pricer: Pricer, new_stop: Callable[[], Stop], seconds: float
) -> list[Item]:
    task = Whole(*pending.popleft())
    return [(task.place, outcome_of(task, None, pricer, new_stop))]
