"""Many requests at once, for a batch or a job: split into tasks, priced, and joined again."""
