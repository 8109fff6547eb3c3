"""Analyse a recording as fast as it can be read."""

import threading

from acquisition.source import InputError, Recording
from streaming.chain import Chain
from streaming.failures import describe_failure
from streaming.folder import ResultFolder
from streaming.summary import RunStatus


def analyze_recording(
    recording: Recording, chain: Chain, folder: ResultFolder, *, stop: threading.Event
) -> RunStatus:
    """Write the results of the whole recording, or of as much as was read when `stop` was set."""
    folder.create(chain)
    status = RunStatus.FINISHED
    try:
        for block in recording.blocks():
            if stop.is_set() or folder.failure:
                status = RunStatus.INTERRUPTED
                break
            folder.add(chain, *chain.push(block))
        folder.add(chain, *chain.finish())
    except Exception as error:
        folder.refresh(chain, RunStatus.FAILED, describe_failure(error))
        raise
    folder.refresh(chain, status)
    if folder.failure:
        raise InputError(folder.failure)
    return status
