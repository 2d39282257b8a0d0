name: headcount_branching
description: Fits a Y-linked two-sex branching process
keywords: [headcount, branching, population]
tools:
  - headcount:
      description: Questions about a population, answered with honest intervals
      licence: [MIT, Apache-2.0]
input:
  - meta: {type: map, description: "The row of the sheet, with its id and service"}
  - input: {type: file, description: "Counts by generation"}
output:
  - results: {type: directory, description: "report.html, estimates.tsv, result.json and the plots"}
  - versions: {type: file, description: "The version of headcount", pattern: versions.yml}
