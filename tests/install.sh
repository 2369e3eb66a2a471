#!/usr/bin/env bash
# Installs SOWL-MPC as a user would, from a wheel and from a git URL, and uses it outside the checkout.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
python=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export SOWL_CACHE=$work/cache
unset PYTHONPATH

"$python" -m build --outdir "$work/dist" . > "$work/build.log" 2>&1 || { cat "$work/build.log"; exit 1; }

check() {
    local name=$1 source=$2
    mkdir "$work/$name"
    cd "$work/$name"
    "$python" -m venv env
    env/bin/python -m pip install --quiet --no-compile --constraint "$checkout/requirements/pins.txt" "$source"

    env/bin/sowl run arena --steps 200 --out run --json > run.json
    env/bin/python -c 'import json; run = json.load(open("run.json")); assert run["success"] and run["overtakes"], run'
    env/bin/sowl report run > /dev/null
    env/bin/sowl study horizon --trials 1 --steps 40 --jobs 1 --out study > /dev/null
    env/bin/sowl deploy --host car --dry-run > /dev/null
    env/bin/sowl world arena --out project > /dev/null
    test -s project/worlds/arena.wbt
    for file in $(git -C "$checkout" ls-files protos controllers); do
        sed '${/^# checksum /d}' "project/$file" | cmp "$checkout/$file" -  # a copy ends in its seal
    done
    echo "installed from $name: passed"
}

check wheel "$work"/dist/*.whl
check git "git+file://$checkout"
