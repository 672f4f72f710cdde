"""A stack becomes a job, Meep runs it, and near fields come back. Internal to mis-em."""
