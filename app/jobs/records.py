"""Jobs as they are stored in the broker's Redis. docs/jobs.md describes the format.

A job has up to four hashes: its record, its entries by place, the shares that are still to do, and
the requests that are split into parts. `done` is the length of the second, so an item that is
priced twice is counted once. Nothing expires between a job's acceptance and its end.
"""

import contextlib
import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import redis

from app.batches.joining import Parts, is_worth_joining
from app.batches.outcomes import Kept
from app.batches.parts import Part, Split, Task, Whole
from app.batches.reading import Batch
from app.jobs import scripts
from app.jobs.protocol import (
    FREE_ROOM,
    PAGE_BYTES,
    UNDONE_BYTES,
    Page,
    Progress,
    Ticket,
    require_same_book,
    unknown_job,
)
from app.problems import UNAVAILABLE, ProblemError
from app.schemas.books import Job
from app.settings import MB
from solver import Deadline

# Each format only adds to those before it, which are read as they stand. The number also keeps an
# earlier release's workers from pricing a job under their own defaults.
FORMAT = 3
OPEN, KEY_PREFIX = "jumpmesh:open-jobs", "jumpmesh:job-key:"
UNACCEPTED_SECONDS = 120  # How long a submission that broke off may leave its data behind.
WRITE_BYTES, WRITE_FIELDS = 4 * 2**20, 1000  # At most about so much goes to Redis in one call.
READ_PARTS = 2  # In one call, whose reply Redis holds as a second copy.
_SHARES, _PARTS = 3, 4  # Their numbers among a script's keys.

_FIELDS = "format", "owner", "digest", "total", "started", "cancelled", "failed", "accepted"


class _Keys(NamedTuple):
    record: str
    entries: str
    shares: str
    parts: str
    open_jobs: str = OPEN


def _keys(job_id: str) -> _Keys:
    record = scripts.PREFIX + job_id
    return _Keys(record, f"{record}:entries", f"{record}:shares", f"{record}:parts")


def _split_fields(splits: dict[int, Split]) -> Iterator[tuple[str, str]]:
    for place, split in splits.items():
        for name, value in (split._asdict() | {"left": split.parts}).items():
            yield f"{place}:{name}", str(value)


def _writes(pairs: Iterable[tuple[object, str]]) -> Iterator[list[tuple[object, str]]]:
    write: list[tuple[object, str]] = []
    size = 0
    for pair in pairs:
        write.append(pair)
        if (size := size + len(pair[1])) >= WRITE_BYTES or len(write) == WRITE_FIELDS:
            yield write
            write, size = [], 0
    if write:
        yield write


class Records:
    """The jobs in one Redis. Calls block, threads may share it, and Redis's errors pass through."""

    def __init__(self, client: redis.Redis, retention: int) -> None:
        self._client: Any = client
        self._retention = retention

    def create(self, ticket: Ticket, batch: Batch, deadline: Deadline) -> tuple[str, bool]:
        """Store and accept a job, whole or not at all. Returns its id, and whether it is new."""
        fields = {"format": FORMAT, "room": batch.job_bytes, "shares": len(batch.shares)}.items()
        about = {"owner": ticket.owner, "digest": ticket.digest, "total": ticket.total}.items()
        # In formats 1 and 2, a job took its id from the Idempotency-Key.
        keyed = ticket.key and KEY_PREFIX + ticket.key, ticket.key[: len(ticket.id)]
        arguments = UNACCEPTED_SECONDS, ticket.id, *keyed
        job_id = self._run(scripts.CREATE, ticket.id, *arguments, pairs=[*fields, *about]).decode()
        stored, _, is_accepted = self._read(job_id)
        require_same_book(ticket, stored)
        if is_accepted:
            return job_id, False
        shares = enumerate(map(json.dumps, batch.shares))
        try:
            for key, pairs in ((_SHARES, shares), (_PARTS, _split_fields(batch.splits))):
                for write in _writes(pairs):
                    deadline.check()
                    if not self._run(scripts.ADD, job_id, UNACCEPTED_SECONDS, key, pairs=write):
                        raise redis.RedisError("the job was dropped while it was being stored")
            deadline.check()
            self._accept(job_id, batch.job_bytes)
        except (redis.RedisError, ProblemError):
            with contextlib.suppress(redis.RedisError):
                self._run(scripts.DISCARD, job_id, 0)
            raise
        return job_id, True

    def discard(self, job_id: str) -> None:
        """Remove a job that has ended."""
        self._run(scripts.DISCARD, job_id, 1)

    def change(self, job_id: str, flag: str = "", done: Iterable[tuple[Task, str]] = ()) -> None:
        """Raise a flag and add tasks' outcomes, unless the job has ended."""
        outcomes = ((task.key, outcome) for task, outcome in done)
        self._run(scripts.CHANGE, job_id, self._retention, job_id, flag, pairs=outcomes)

    def job(self, job_id: str, owner: str | None) -> Job:
        """The job's status. With no `owner`, anybody's."""
        ticket, progress, _ = self._read(job_id)
        if owner is not None and owner != ticket.owner:
            raise unknown_job()
        return progress.job(ticket)

    def page(self, job_id: str, owner: str, places: range) -> Page:
        """As `Jobs.page`."""
        job = self.job(job_id, owner)
        span = places.start, min(places.stop, job.total)
        limits = PAGE_BYTES, UNDONE_BYTES, int(job.is_open)
        end, size = self._run(scripts.MEASURE, job_id, *span, *limits)
        return Page(job, range(places.start, end), size)

    def kept(self, job_id: str, places: range) -> list[Kept]:
        """What there is of the item at each place."""
        keys = _keys(job_id)
        items: list[Kept] = list(self._texts(keys.entries, places))
        others = [
            k for k, item in zip(places, items, strict=True) if item in (None, scripts.IN_PARTS)
        ]
        about = self._texts(
            keys.parts, [f"{k}:{n}" for k in others for n in ("name", "size", "parts")]
        )
        for place, name, size, count in zip(
            others, about[::3], about[1::3], about[2::3], strict=True
        ):
            at, outcomes = place - places.start, self._outcomes(job_id, place, int(count or 0))
            if items[at] and len(outcomes) != int(count or -1):
                # All its parts were there at the first read, and have been joined or expired since.
                (items[at],) = self._texts(keys.entries, [place])
                if items[at] in (None, scripts.IN_PARTS):
                    raise unknown_job()
            elif name and size:
                items[at] = Parts(name, int(size), outcomes)
        return items

    def to_join(self, job_id: str, place: int) -> Parts | None:
        """The parts at this place, if all are done and one entry would take less than they do."""
        fields = (f"{place}:{name}" for name in ("name", "left", "bytes"))
        name, left, size = self._texts(_keys(job_id).parts, fields)
        if name and size and left == "0" and is_worth_joining(name, int(size)):
            (found,) = self.kept(job_id, range(place, place + 1))
            return found if isinstance(found, Parts) else None
        return None

    def replace_parts(self, job_id: str, place: int, entry: str) -> None:
        """Keep a request's entry in place of the parts that it was joined from."""
        self._run(scripts.JOIN, job_id, place, entry)

    def split(self, job_id: str, place: int) -> Split:
        """The request that a part belongs to."""
        fields = [f"{place}:{name}" for name in Split._fields]
        name, size, parts, head = self._texts(_keys(job_id).parts, fields)
        if not (name and size and parts and head):
            raise unknown_job()
        return Split(name, int(size), int(parts), head)

    def pending(self, job_id: str, share: int) -> list[Task]:
        """The tasks of a share that have no outcome yet."""
        keys = _keys(job_id)
        stored = json.loads(self._client.hget(keys.shares, share) or "[]")
        tasks: list[Task] = [Whole(*each) if len(each) == 2 else Part(*each) for each in stored]
        reads = self._client.pipeline(transaction=False)
        for task in tasks:
            reads.hexists(keys.entries if isinstance(task, Whole) else keys.parts, task.key)
        return [task for task, is_done in zip(tasks, reads.execute(), strict=True) if not is_done]

    def claim(self, job_id: str, share: int, seconds: int) -> int:
        """Take a lease on a share. Returns the number of this attempt, or 0 if it is not free."""
        return int(self._run(scripts.CLAIM, job_id, share, seconds))

    def renew(self, job_id: str, share: int, seconds: int) -> None:
        """Show that the worker with this share is alive."""
        self._run(scripts.RENEW, job_id, share, seconds)

    def release(self, job_id: str, share: int, *, is_done: bool) -> None:
        """End a lease in good order, which counts as no attempt."""
        self._run(scripts.RELEASE, job_id, share, int(is_done))

    def orphans(self, seconds: float, queue: str) -> list[tuple[str, int]]:
        """The shares whose lease ran out, and those of jobs that have stood still for `seconds`."""
        client, found = self._client, []
        now, is_queue_empty = client.time()[0], not client.llen(queue)
        for name, changed in client.zrange(OPEN, 0, -1, withscores=True):
            keys = _keys(job_id := name.decode())
            fields = client.hgetall(keys.record)
            is_still = changed <= now - seconds and (b"started" in fields or is_queue_empty)
            if is_still:
                self.change(job_id)
            for share in client.hkeys(keys.shares):
                lease = fields.get(b"lease:" + share)
                if is_still if lease is None else int(lease) < now:
                    found.append((job_id, int(share)))
        return found

    def info(self, *sections: str) -> dict[str, Any]:
        """What the server says of itself, which is nothing if its access list forbids asking."""
        try:
            return {k: v for each in sections for k, v in self._client.info(each).items()}
        except redis.ResponseError:
            return {}

    def close(self) -> None:
        self._client.close()

    def _accept(self, job_id: str, size: int) -> None:
        """Workers write to a broker even when it is full, so room is kept for a job's results."""
        memory = self.info("memory")
        limit = memory.get("maxmemory")
        free = limit - memory["used_memory"] if limit else ""
        arguments = self._retention, job_id, "accepted", free
        if self._run(scripts.ACCEPT, job_id, *arguments) == scripts.NO_ROOM:
            cause = (
                f"The job broker has no room for the {size / MB:.1f} MiB that the results would "
                "take, beside those of the jobs that it has."
            )
            remedy = f"{FREE_ROOM}, send less at once, or raise the broker's maxmemory."
            raise ProblemError(UNAVAILABLE, None, cause, remedy, retry_after=60)

    def _outcomes(self, job_id: str, place: int, count: int) -> list[str]:
        """Those that there are of a request's `count` parts."""
        key, fields = _keys(job_id).parts, [f"{place}:{k}" for k in range(count)]
        reads = (fields[at : at + READ_PARTS] for at in range(0, count, READ_PARTS))
        return [text for read in reads for text in self._texts(key, read) if text]

    def _texts(self, key: str, fields: Iterable[object]) -> list[str | None]:
        names = [str(field) for field in fields]
        found = self._client.hmget(key, names) if names else []
        return [value and value.decode() for value in found]

    def _run(
        self, script: str, job_id: str, *arguments: object, pairs: Iterable[tuple[Any, Any]] = ()
    ) -> Any:
        parts = (part for pair in pairs for part in pair)
        try:
            return self._client.register_script(script)(_keys(job_id), [*arguments, *parts])
        except redis.ResponseError as error:
            # After a failover the name leads to the new primary, but open connections do not.
            if isinstance(error, redis.ReadOnlyError) or "READONLY" in str(error):
                self._client.connection_pool.disconnect(inuse_connections=False)
            raise

    def _read(self, job_id: str) -> tuple[Ticket, Progress, bool]:
        keys = _keys(job_id)
        reads = self._client.pipeline(transaction=False)  # A full Redis refuses any transaction.
        reads.hlen(keys.entries).hlen(keys.shares).hmget(keys.record, ["shares", *_FIELDS])
        done, left, (shares, version, owner, digest, total, *flags, accepted) = reads.execute()
        if version is None:
            raise unknown_job()
        if int(version) > FORMAT:
            cause = f"The job is in format {int(version)}, and this release reads up to {FORMAT}."
            raise ProblemError(UNAVAILABLE, "id", cause, "Ask a newer release.", retry_after=10)
        ticket = Ticket(job_id, owner.decode(), digest.decode(), int(total))
        share = 1.0 - left / max(int(shares), 1) if shares else None
        is_started, is_cancelled, has_failed = map(bool, flags)
        return ticket, Progress(done, is_started, is_cancelled, has_failed, share), bool(accepted)
