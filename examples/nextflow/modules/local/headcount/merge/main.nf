process HEADCOUNT_MERGE {
    tag "${meta.id}"
    label 'process_single'
    container 'headcount-pipeline:0.1.0'

    input:
    tuple val(meta), path(input, stageAs: 'shard?')

    output:
    tuple val(meta), path("${prefix}"), emit: results
    path 'versions.yml', emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    headcount ${meta.service} merge \\
        ${input} \\
        ${args} \\
        --threads ${task.cpus} \\
        --out '${prefix}'

    printf '"%s":\\n    headcount: %s\\n' '${task.process}' "\$(headcount --version | cut -d ' ' -f 2)" > versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    mkdir '${prefix}'
    touch '${prefix}/result.json' versions.yml
    """
}
