# Deploy from this folder, as README.md here describes. It reads these environment variables:
#   NOWCAST_PROJECT    the project's folder, as an absolute path on the worker's machine
#   NOWCAST_POOL       the work pool
# Edit the schedule below to suit you. Add no concurrency_limit: the flows take turns by themselves,
# and Prefect's limit stays taken for good if its server dies during a run.
name: dfm-nowcast

# The flows are imported from the installed package, so a worker has nothing to fetch.
pull: []

deployments:
  - name: daily
    description: Ingest, fit, store and publish the nowcast of the slot's date.
    entrypoint: flows.daily.daily
    parameters:
      project: "{{ $NOWCAST_PROJECT }}"
    schedules:
      - cron: "30 7 * * *"
        timezone: Europe/Stockholm
    work_pool:
      name: "{{ $NOWCAST_POOL }}"

  - name: backfill
    description: Run past dates, each on what was known then.
    entrypoint: flows.backfill.backfill
    parameters:
      project: "{{ $NOWCAST_PROJECT }}"
    work_pool:
      name: "{{ $NOWCAST_POOL }}"
