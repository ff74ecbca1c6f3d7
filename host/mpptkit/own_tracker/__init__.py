"""A tracker that a user wrote: read from its file, run on this computer, and packed for a board."""

from mppt.track.base import Tracker
from mpptkit.own_tracker.loading import OwnTracker, TrackerError, choose_tracker, choose_trackers

__all__ = ["OwnTracker", "Tracker", "TrackerError", "choose_tracker", "choose_trackers"]
