"""A result with its certificate, and with the bound that the checker derives from that."""

import io
from dataclasses import replace

import numpy as np

from hubbench.certificate.confirming import confirmed
from hubbench.certificate.hints import hints_of
from hubbench.certifying.making import certificate_of
from hubbench.clock import CLOCK, INTERRUPT
from hubbench.options import Options
from hubbench.search.target import usual_workers
from hubbench.solving.result import Result


def with_certificate(result: Result, options: Options) -> tuple[Result, bytes | None]:
    """For a `certified` result, with the content of the file. No time limit applies: its work is bounded by itself."""
    if (dispatch := result._dispatch) is None or INTERRUPT.is_set():
        return result, None
    threads = options.threads or usual_workers()
    CLOCK.stop()
    try:
        if (arrays := certificate_of(dispatch, result.gap or 0.0, result.work or 0.0, threads)) is None:
            return result, None
        found = confirmed(dispatch.hub, hints_of(arrays))
    finally:
        CLOCK.resume()
    np.savez_compressed(content := io.BytesIO(), **arrays)  # type: ignore[arg-type]
    return replace(
        result, confirmed_bound=found.lower_bound, confirmed_gap=found.gap, _certified=True
    ), content.getvalue()
