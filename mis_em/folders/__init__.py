"""The folders that commands leave: a run, a submission to a cluster, and an export."""
