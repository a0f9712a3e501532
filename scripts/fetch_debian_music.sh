#!/usr/bin/env bash
# Unpacks the game music that the vocals-fast recipe uses as extra accompaniment into DIR/debian-music.
# It needs Debian 12's apt sources and unzip, and installs nothing.
set -euo pipefail

target="${1:?usage: fetch_debian_music.sh DIR}/debian-music"
packages=(drascula-music fretsonfire-songs-muldjord fretsonfire-songs-sectoid nexuiz-music planetblupi-music-ogg xmoto-data)

[[ ! -e "$target" ]] || { echo "$target: exists already" >&2; exit 1; }
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT

(cd "$work" && apt-get download "${packages[@]}")
mkdir "$work/music"
for package in "${packages[@]}"; do
    dpkg -x "$work/${package}"_*.deb "$work/music/$package"
done
find "$work/music" -name '*.pk3' -execdir unzip -qo {} \;
find "$work/music" ! -type d \( -type l -o ! -name '*.ogg' \) -delete
find "$work/music" -type d -empty -delete
mkdir -p "$1"
mv "$work/music" "$target"
