#!/bin/bash
# `dgray run` for a scheduler that tries a failed job again. Status 3 says that no plan keeps the
# limits: the result is written, and another attempt would give the same.
dgray run "$@" &
trap 'kill -TERM $!; wait $!; exit $?' TERM INT
wait $!
status=$?
exit $((status == 3 ? 0 : status))
