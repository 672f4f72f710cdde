#!/bin/sh
# Install from a built wheel and from a git URL, and run the main job away from the checkout.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# A repository of the working tree, so that uncommitted changes are checked too.
mkdir "$work/source"
tar -C "$root" --exclude=runs/out --exclude=__pycache__ -cf - \
    pyproject.toml README.md mis_em geometry solver_bridge runs | tar -C "$work/source" -xf -
cd "$work"
git -C source init --quiet
git -C source add --all
git -C source -c user.name=mis-em -c user.email=mis-em@localhost commit --quiet --message=check
"$root/.venv/bin/python" -m build --outdir dist source > /dev/null
"$root/.venv/bin/python" -m venv venv

for package in "$work"/dist/*.whl "git+file://$work/source"; do
    venv/bin/pip install --quiet --no-compile "$package"
    rm -rf out study.toml
    venv/bin/mis-em init --example steep-strip
    sed -i 's/^ms\([12]\) = .1, 40./ms\1 = [1, 4]/; s/^shifts_mm = .*/shifts_mm = [[6, 0]]/' study.toml
    echo "max_travel_mm = 200.0" >> study.toml
    venv/bin/mis-em run study.toml --out out --cache out/cache --models ideal,cells,sheets,meep > out.log
    venv/bin/mis-em export out --out out/boards >> out.log
    test -s out/report.html -a -s out/boards/ms1/ms1-board.dxf
    echo "Installed and ran: ${package##*/}"
    venv/bin/pip uninstall --quiet --yes mis-em
done
