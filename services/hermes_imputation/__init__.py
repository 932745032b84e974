"""The imputation server: one Celery task a chain. Private."""
