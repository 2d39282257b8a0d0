description: The bottleneck from which the example genomes were simulated.
time_units: generations
demes:
  - name: population
    epochs:
      - {end_time: 30000, start_size: 10000}
      - {end_time: 5000, start_size: 20000}
      - {end_time: 1500, start_size: 3000}
      - {end_time: 0, start_size: 15000}
