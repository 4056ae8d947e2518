"""From a capture to its virtual point sources: the signal-processing half of `locate`."""
