"""Judging an episode and keeping its record, the same way on every platform."""

from sowl_lib.episodes.metrics import summarize
from sowl_lib.episodes.record import RECORD_FILE, EpisodeRecord, load_record
from sowl_lib.episodes.referee import Referee

__all__ = ["RECORD_FILE", "EpisodeRecord", "Referee", "load_record", "summarize"]
