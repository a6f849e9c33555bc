#!/bin/sh
# Writes an archive of both programs for each platform, and their checksums.
# VERSION, PLATFORMS and DIST (the directory) override the defaults.
set -eu
cd "$(dirname "$0")/.."

version=${VERSION:-$(git describe --tags --always --dirty 2>/dev/null || echo devel)}
platforms=${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64}
dist=${DIST:-dist}

case $version in *[!A-Za-z0-9._+-]*)
	echo "the version \"$version\" is part of file names; set VERSION to letters, digits and . _ + -" >&2
	exit 2
	;;
esac

sha256=sha256sum
command -v sha256sum >/dev/null || sha256="shasum -a 256"
# Whoever unpacks as root should not get files of the builder's user id.
case $(tar --version) in
*GNU*) owner="--owner=0 --group=0 --numeric-owner" ;;
*) owner="--uid 0 --gid 0" ;;
esac

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

for platform in $platforms; do
	os=${platform%/*} arch=${platform#*/}
	name=processord_${version}_${os}_$arch
	echo "$dist/$name.tar.gz"
	GOOS=$os GOARCH=$arch sh deploy/build.sh "$stage/$name" "$version"
	for file in README.md LICENSE; do
		if [ -f $file ]; then cp $file "$stage/$name/"; fi
	done
	# shellcheck disable=SC2086 # several words
	COPYFILE_DISABLE=1 tar $owner -czf "$stage/$name.tar.gz" -C "$stage" "$name"
done
(cd "$stage" && $sha256 processord_*.tar.gz >SHA256SUMS)

# An earlier release goes only once this one is complete.
mkdir -p "$dist"
rm -f "$dist"/processord_*.tar.gz
mv "$stage"/processord_*.tar.gz "$stage/SHA256SUMS" "$dist/"
