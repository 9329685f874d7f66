#!/usr/bin/env bash
# Find the groups of Parquet shards on a Dask cluster, and write every row's group beside them.
#
#   export DASK_SCHEDULER_ADDRESS=tls://scheduler:8786
#   label-shards.sh 's3://bucket/docs/*.parquet' s3://bucket/topics --id doc_id --metric cosine
#
# It writes RESULTS/run.zarr, RESULTS/labels/ and RESULTS/bad-rows.parquet, and prints the summary
# as JSON. The workers need the credentials for both places; so does this client, which reads only
# footers. Whatever stops it, run it again: finished work is kept. Later rows need no new run:
#
#   hoc-dist place s3://bucket/topics/run.zarr 's3://bucket/today/*.parquet' --export s3://bucket/today-labels/
set -euo pipefail

if [ $# -lt 2 ]; then
    echo "usage: $0 SHARDS RESULTS [flags of hoc-dist groups]" >&2
    exit 2
fi
: "${DASK_SCHEDULER_ADDRESS:?set it to the address of the scheduler}"
shards=$1 results=${2%/}
shift 2
job=(hoc-dist groups "$shards" --out "$results/run.zarr" --export "$results/labels/"
    --bad-rows "$results/bad-rows.parquet" "$@")

# From the footers alone. A job that cannot fit is refused here, before anything is written.
"${job[@]}" --dry-run >&2

# The cluster drives the job, so it goes on if this client is lost.
if [[ $(hoc-dist status "$results/run.zarr" 2>/dev/null) != running* ]]; then
    "${job[@]}" --detach >&2
fi
hoc-dist wait "$results/run.zarr" >&2

# All is done by now, so this only checks the parts and sums them up.
"${job[@]}" --quiet --format json
