#!/usr/bin/env bash
# Unpacks the music, speech and sound fonts that the other scripts here read, each package into a folder in DIR.
# It needs Debian 12's apt sources and unzip, downloads 2 GB, and installs nothing.
set -euo pipefail

target="${1:?usage: fetch_packages.sh DIR}"
packages=(
    asc-music drascula-music extremetuxracer-data fretsonfire-songs-muldjord fretsonfire-songs-sectoid
    frozen-bubble-data hedgewars-data hyperrogue-music nexuiz-music planetblupi-music-ogg singularity-music
    supertux-data supertuxkart-data warzone2100-music wesnoth-1.16-music xmoto-data
    biniax2-data bugsquish circuslinux-data freedroid-data gemdropx gl-117-data ironseed-data madbomber-data njam-data
    open-invaders-data pachi-data pekka-kana-2-data pingus-data ri-li-data rockdodger tecnoballz-data openttd-openmsx
    a7xpg-data gunroar-data mu-cade-data noiz2sa-data parsec47-data rrootage-data titanion-data torus-trooper-data
    tumiki-fighters-data
    fillets-ng-data-cs fillets-ng-data-nl klettres-data ktuberling-data
    avldrums.lv2-soundfont csound-soundfont fluid-soundfont-gm musescore-general-soundfont timgm6mb-soundfont
)

[[ ! -e "$target" ]] || { echo "$target: exists already" >&2; exit 1; }
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT

(cd "$work" && apt-get download "${packages[@]}")
mkdir "$work/unpacked"
for package in "${packages[@]}"; do
    dpkg -x "$work/${package}"_*.deb "$work/unpacked/$package"
done
find "$work/unpacked" -name '*.pk3' -execdir unzip -qo {} \;
mkdir -p "$(dirname "$target")"
mv "$work/unpacked" "$target"
