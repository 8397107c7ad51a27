"""Groups of ranks, the queue, failure and the machine."""
