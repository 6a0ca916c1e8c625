"""Jobs as they are stored in the broker's Redis. docs/jobs.md describes the format.

A job has three hashes: its record, its entries by place, and the shares that are still to do.
`done` is the length of the second, so an item that is priced twice is counted once. Nothing
expires between a job's acceptance and its end.
"""

import json
from collections.abc import Iterable
from typing import Any

import redis

from app.jobs.protocol import Progress, Ticket, require_same_book, unknown_job
from app.pricing.books import Item, Share
from app.problems import UNAVAILABLE, ProblemError
from app.schemas.books import Job

FORMAT = 1
PREFIX, OPEN = "jumpmesh:job:", "jumpmesh:open-jobs"

# Each change is one script, so that it is atomic, and so that it cannot revive an expired job.
# ARGV: the retention; the id; a flag to raise, or ''; the key to add to; its fields and values.
_CHANGE = """
local total = redis.call('HGET', KEYS[1], 'total')
if not total then return redis.call('ZREM', KEYS[4], ARGV[2]) end
local function is_set(flag) return redis.call('HEXISTS', KEYS[1], flag) == 1 end
local function has_ended()
  return is_set('cancelled') or redis.call('HLEN', KEYS[2]) >= tonumber(total)
end
if has_ended() then return end
if ARGV[3] ~= '' then redis.call('HSET', KEYS[1], ARGV[3], 1) end
for k = 5, #ARGV, 2 do redis.call('HSETNX', KEYS[tonumber(ARGV[4])], ARGV[k], ARGV[k + 1]) end
if is_set('accepted') and not has_ended() then
  for k = 1, 3 do redis.call('PERSIST', KEYS[k]) end
  return redis.call('ZADD', KEYS[4], redis.call('TIME')[1], ARGV[2])
end
if has_ended() then redis.call('DEL', KEYS[3]) end
for k = 1, 3 do redis.call('EXPIRE', KEYS[k], ARGV[1]) end
redis.call('ZREM', KEYS[4], ARGV[2])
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
_ENTRIES, _SHARES = 2, 3


def _keys(job_id: str) -> list[str]:
    return [PREFIX + job_id, f"{PREFIX}{job_id}:entries", f"{PREFIX}{job_id}:shares", OPEN]


class Records:
    """Blocking, and safe to share between threads. Redis's errors pass through."""

    def __init__(self, client: redis.Redis, retention: int) -> None:
        self._client: Any = client
        self._retention = retention
        self._change, self._create, self._count = map(
            client.register_script, (_CHANGE, _CREATE, _COUNT)
        )

    def create(self, ticket: Ticket, shares: list[Share]) -> bool:
        """Store a job, unless it was accepted before. Returns whether its shares must be sent."""
        fields = FORMAT, ticket.owner, ticket.digest, ticket.total
        pairs: list[Any] = [part for pair in zip(_FIELDS, fields, strict=False) for part in pair]
        self._create(_keys(ticket.id), [self._retention, *pairs])
        stored, _, is_accepted = self._read(ticket.id)
        require_same_book(ticket, stored)
        if is_accepted:
            return False
        for at in range(0, len(shares), 8):
            texts = [json.dumps(share.items) for share in shares[at : at + 8]]
            self._add(ticket.id, "", _SHARES, enumerate(texts, at))
        return True

    def change(self, job_id: str, flag: str = "", entries: Iterable[Item] = ()) -> None:
        """Raise a flag and add entries, unless the job has ended."""
        self._add(job_id, flag, _ENTRIES, entries)

    def job(self, job_id: str, owner: str | None) -> Job:
        """With no `owner`, anybody's."""
        ticket, progress, _ = self._read(job_id)
        if owner is not None and owner != ticket.owner:
            raise unknown_job()
        return progress.job(ticket)

    def entries(self, job_id: str, places: Iterable[int]) -> list[str | None]:
        names = [str(place) for place in places]
        found = self._client.hmget(_keys(job_id)[1], names) if names else []
        return [entry and entry.decode() for entry in found]

    def pending(self, job_id: str, share: int) -> list[Item]:
        """The items of a share that have no entry yet."""
        items = json.loads(self._client.hget(_keys(job_id)[2], share) or "[]")
        stored = self.entries(job_id, [place for place, _ in items])
        return [tuple(item) for item, entry in zip(items, stored, strict=True) if entry is None]

    def drop_share(self, job_id: str, share: int) -> None:
        self._client.hdel(_keys(job_id)[2], share)

    def count_attempt(self, job_id: str, share: int, by: int) -> int:
        """How many runs of a share have begun and not ended."""
        return int(self._count(_keys(job_id), [f"attempts:{share}", by]))

    def stalled(self, seconds: float, queue: str) -> list[tuple[str, int]]:
        """The shares of jobs that have not changed for `seconds`, and are not just waiting."""
        client, found = self._client, []
        for name in client.zrangebyscore(OPEN, "-inf", client.time()[0] - seconds):
            record, _, shares, _ = _keys(job_id := name.decode())
            if client.hexists(record, "started") or not client.llen(queue):
                self.change(job_id)
                found += [(job_id, int(share)) for share in client.hkeys(shares)]
        return found

    def close(self) -> None:
        self._client.close()

    def _add(self, job_id: str, flag: str, to: int, pairs: Iterable[tuple[int, str]]) -> None:
        parts = (part for pair in pairs for part in pair)
        self._change(_keys(job_id), [self._retention, job_id, flag, to, *parts])

    def _read(self, job_id: str) -> tuple[Ticket, Progress, bool]:
        record, entries, _, _ = _keys(job_id)
        fields, done = self._client.pipeline().hmget(record, _FIELDS).hlen(entries).execute()
        version, owner, digest, total, *flags, accepted = fields
        if version is None:
            raise unknown_job()
        if int(version) != FORMAT:
            cause = f"The job is stored in format {int(version)}, and this release reads {FORMAT}."
            raise ProblemError(UNAVAILABLE, "id", cause, "Ask a newer release.", retry_after=10)
        ticket = Ticket(job_id, owner.decode(), digest.decode(), int(total))
        return ticket, Progress(done, *map(bool, flags)), bool(accepted)
