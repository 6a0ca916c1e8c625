"""From a checked request to its reply, for HTTP, jobs and the command line alike."""
