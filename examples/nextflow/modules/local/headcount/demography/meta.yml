name: headcount_demography
description: Fits a population size history
keywords: [headcount, demography, population]
tools:
  - headcount:
      description: Questions about a population, answered with honest intervals
      licence: [MIT, Apache-2.0]
input:
  - meta: {type: map, description: "The row of the sheet, with its id and service"}
  - input: {type: file, description: "Genomes or a spectrum"}
  - extra: {type: file, description: "A BED file of the called regions, or []"}
output:
  - results: {type: directory, description: "report.html, estimates.tsv, result.json and the plots"}
  - versions: {type: file, description: "The version of headcount", pattern: versions.yml}
