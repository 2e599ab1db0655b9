# The monitor finds the detector's faults itself, and the first rule passes them on. The others
# cover what it cannot report: its own silence, and trouble that builds up over minutes.
groups:
  - name: milagro
    rules:
      - alert: MilagroAlarm
        expr: milagro_alarms_active > 0
        annotations:
          summary: "The monitor has raised {{ $labels.kind }}"
          description: The dashboard names the channels and says what to do.

      - alert: MilagroMonitorDown
        # Between runs nothing listens, and that is no fault.
        expr: >-
          up{job="milagro"} == 0
          and on (instance) last_over_time(milagro_run_state{state="running"}[10m]) == 1
          and on (instance) last_over_time(milagro_remaining_seconds[10m]) > 30
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: The monitor fell silent in the middle of a run
          description: If nobody stopped the run, look at the terminal of `milagro shift`.

      - alert: MilagroStatusStale
        expr: time() - milagro_status_timestamp_seconds > 15
        for: 15s
        labels:
          severity: critical
        annotations:
          summary: The recorder no longer reports to the monitor
          description: Check the recorder's process, and the link to its host.

      - alert: MilagroNoEvents
        expr: >-
          rate(milagro_events_recorded_total[2m]) == 0
          and on (instance) min_over_time(milagro_run_state{state="running"}[2m]) == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: The run is on, but records no events
          description: Check the threshold and the mask. In a restricted sky, the target may be down.

      - alert: MilagroDeadTime
        expr: rate(milagro_live_seconds_total[5m]) / rate(milagro_emulated_seconds_total[5m]) < 0.99
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Only {{ $value | humanizePercentage }} of the last five minutes was live"
          description: Find the role with the long queue; add a worker or raise the threshold.

      - alert: MilagroSlowPipeline
        expr: histogram_quantile(0.99, rate(milagro_pipeline_latency_seconds_bucket[5m])) > 5
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: Events take more than five seconds to reach the maps
          description: Compare the roles' latencies; add a worker if it is theirs.

      - alert: MilagroRoleRestarting
        expr: increase(milagro_role_restarts_total[10m]) > 2
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.name }} keeps being restarted"
          description: The run's log.jsonl gives the cause of each loss.

      - alert: MilagroDiskFilling
        expr: predict_linear(milagro_disk_free_bytes[10m], 3600) < 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: At this rate the disk is full within an hour
          description: Free some space, or set stream.raw_prescale for the next run.
