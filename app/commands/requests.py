"""`jumpmesh price FILE`: a request, a chain, a batch or a book's risk, as JSON."""

import json
import re
import sys
from typing import Any

from app.commands import check, files, terminal
from app.engine import Engine
from app.offline import reply_to
from app.pricing.documents import document_of, text_of
from app.problems import ProblemError
from app.settings import JOB_BYTES
from solver.files.hints import HINTS

_FAILURE = '"error":{"type":"urn:jumpmesh'  # A user's text would have its quotation marks escaped.


def run(flags: dict[str, Any], engine: Engine) -> int:
    """Write the reply that the service would. Returns 1 on an error or a failed check."""
    is_table = flags["file"].lower().endswith((".csv", ".xlsx"))
    if is_table or flags.keys() & {*HINTS, "tolerance", "save_layout"}:
        raise files.MisuseError(
            "a book, and the flags for one, need --fit; JSON holds its own settings."
        )
    files.require_writable(output := flags.get("output"), [flags["file"]])
    try:
        data = files.read(flags["file"], JOB_BYTES)
        if flags["check"] and re.search(r'"positions"\s*:', text_of(data)):
            remedy = "Give the positions' options as a chain, or the book as a file with --fit."
            raise files.MisuseError(f"--check is for prices, and not for risk. {remedy}")
        with terminal.progress_bar("Pricing", "option") as progress:
            reply = reply_to(data, engine, progress)
    except ProblemError as error:
        files.write(output, error.problem.model_dump_json().encode() + b"\n")
        terminal.show([f"jumpmesh: {error.problem.detail}"], sys.stderr)
        return 1
    summary, agrees = list[str](), True
    if flags["check"]:
        replied = json.loads(reply)
        summary, agrees = check.check(
            list(check.priced_in(document_of(text_of(data)), replied)), engine
        )
        reply = json.dumps(replied, separators=(",", ":"))
    files.write(output, reply.encode() + b"\n")
    terminal.show(summary, sys.stderr)
    if failed := reply.count(_FAILURE):
        print(f"jumpmesh: {failed} of the requests failed; see their errors.", file=sys.stderr)
    return int(failed > 0 or not agrees)
