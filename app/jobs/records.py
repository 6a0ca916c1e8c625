"""Jobs as they are stored in the broker's Redis. docs/jobs.md describes the format.

A job has two hashes: its record, and its entries by place. `done` is the length of the second, so
an item that is priced twice is counted once. Neither expires until the job has ended.
"""

from collections.abc import Iterable
from typing import Any

import redis

from app.jobs.protocol import Progress, Ticket, require_same_book, unknown_job
from app.pricing.books import Item
from app.problems import UNAVAILABLE, ProblemError
from app.schemas.books import Job

FORMAT = 1
PREFIX = "jumpmesh:job:"

# Each change is one script, so that it is atomic, and so that it cannot revive an expired job.
# ARGV: the retention; a flag to raise, or ''; then places and entries in pairs.
_CHANGE = """
local total = redis.call('HGET', KEYS[1], 'total')
if not total then return end
local function is_set(flag) return redis.call('HEXISTS', KEYS[1], flag) == 1 end
local function has_ended()
  return is_set('cancelled') or redis.call('HLEN', KEYS[2]) >= tonumber(total)
end
if has_ended() then return end
if ARGV[2] ~= '' then redis.call('HSET', KEYS[1], ARGV[2], 1) end
for k = 3, #ARGV, 2 do redis.call('HSETNX', KEYS[2], ARGV[k], ARGV[k + 1]) end
for _, key in ipairs(KEYS) do
  if is_set('accepted') and not has_ended() then redis.call('PERSIST', key)
  else redis.call('EXPIRE', key, ARGV[1]) end
end
"""
_CREATE = """
if redis.call('EXISTS', KEYS[1]) == 1 then return end
redis.call('HSET', KEYS[1], unpack(ARGV, 2))
redis.call('EXPIRE', KEYS[1], ARGV[1])
"""
_COUNT = """
if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
return redis.call('HINCRBY', KEYS[1], ARGV[1], ARGV[2])
"""
_FIELDS = "format", "owner", "digest", "total", "started", "cancelled", "failed", "accepted"


def _keys(job_id: str) -> list[str]:
    return [PREFIX + job_id, f"{PREFIX}{job_id}:entries"]


class Records:
    """Blocking, and safe to share between threads. Redis's errors pass through."""

    def __init__(self, client: redis.Redis, retention: int) -> None:
        self._client, self._retention = client, retention
        self._change, self._create, self._count = map(
            client.register_script, (_CHANGE, _CREATE, _COUNT)
        )

    def create(self, ticket: Ticket) -> bool:
        """Whether its shares have yet to be sent: it is new, or its submission broke off."""
        fields: dict[str, str | int] = {
            "format": FORMAT,
            "owner": ticket.owner,
            "digest": ticket.digest,
            "total": ticket.total,
        }
        pairs: list[str | int] = [part for pair in fields.items() for part in pair]
        self._create(_keys(ticket.id), [self._retention, *pairs])
        stored, _, is_accepted = self._read(ticket.id)
        require_same_book(ticket, stored)
        return not is_accepted

    def change(self, job_id: str, flag: str = "", entries: Iterable[Item] = ()) -> None:
        """Raise a flag and add entries, unless the job has ended."""
        self._change(_keys(job_id), [self._retention, flag, *(p for item in entries for p in item)])

    def job(self, job_id: str, owner: str | None) -> Job:
        """With no `owner`, anybody's."""
        ticket, progress, _ = self._read(job_id)
        if owner is not None and owner != ticket.owner:
            raise unknown_job()
        return progress.job(ticket)

    def entries(self, job_id: str, places: Iterable[int]) -> list[str | None]:
        names = [str(place) for place in places]
        found: Any = self._client.hmget(_keys(job_id)[1], names) if names else []
        return [entry and entry.decode() for entry in found]

    def count_attempt(self, job_id: str, place: int, by: int) -> int:
        """How many runs of the share that starts at `place` have begun and not ended."""
        return int(self._count(_keys(job_id), [f"attempts:{place}", by]))

    def close(self) -> None:
        self._client.close()

    def _read(self, job_id: str) -> tuple[Ticket, Progress, bool]:
        record, entries = _keys(job_id)
        with self._client.pipeline() as both:
            both.hmget(record, _FIELDS)
            both.hlen(entries)
            fields, done = both.execute()
        version, owner, digest, total, *flags, accepted = fields
        if version is None:
            raise unknown_job()
        if int(version) != FORMAT:
            cause = f"The job is stored in format {int(version)}, and this release reads {FORMAT}."
            raise ProblemError(UNAVAILABLE, "id", cause, "Ask a newer release.", retry_after=10)
        ticket = Ticket(job_id, owner.decode(), digest.decode(), int(total))
        return ticket, Progress(done, *map(bool, flags)), bool(accepted)
