#!/bin/sh
# Make the certificates of one Dask cluster, for mutual TLS.
#
# Dask checks no host names: it trusts whatever the authority has signed. So each cluster gets an
# authority of its own, whose key is deleted once it has signed the three certificates.
set -eu

refuse() {
    echo "make-certs.sh: $1" >&2
    exit 2
}

usage="usage: make-certs.sh FOLDER [DAYS]   (valid for 365 days unless told)"
case $# in 1 | 2) ;; *) refuse "$usage" ;; esac
case $1 in '' | -*) refuse "$usage" ;; esac
folder=$1
days=${2:-365}
case $days in *[!0-9]* | 0* | ??????*) refuse "DAYS must be from 1 to 99999, not '$days'" ;; esac
command -v openssl >/dev/null || refuse "openssl is not installed"

files="ca.pem scheduler.pem scheduler.key worker.pem worker.key client.pem client.key"
for file in $files; do
    [ ! -e "$folder/$file" ] || refuse "$folder/$file exists: delete it, or name a new folder"
done

umask 077
mkdir -p "$folder"
work=$(mktemp -d "$folder/.partial.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM

# From 3.13, Python refuses certificates without these key usages and identifiers.
cat >"$work/openssl.cnf" <<'CONFIG'
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:TRUE, pathlen:0
keyUsage = critical, keyCertSign, cRLSign
subjectKeyIdentifier = hash
[member]
basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth, clientAuth
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid:always
CONFIG

# OpenSSL chatters on stderr even when all is well.
quietly() {
    "$@" 2>"$work/log" || { cat "$work/log" >&2; exit 1; }
}

for role in ca scheduler worker client; do
    quietly openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 \
        -pkeyopt ec_param_enc:named_curve -out "$work/$role.key"
done
quietly openssl req -x509 -new -sha256 -days "$days" -subj "/CN=hoc-dist cluster authority" \
    -config "$work/openssl.cnf" -extensions authority -key "$work/ca.key" -out "$work/ca.pem"
for role in scheduler worker client; do
    quietly openssl req -new -subj "/CN=hoc-dist $role" -config "$work/openssl.cnf" \
        -key "$work/$role.key" -out "$work/$role.csr"
    quietly openssl x509 -req -sha256 -days "$days" -set_serial "0x$(openssl rand -hex 16)" \
        -CA "$work/ca.pem" -CAkey "$work/ca.key" -extfile "$work/openssl.cnf" -extensions member \
        -in "$work/$role.csr" -out "$work/$role.pem"
done

chmod 644 "$work"/*.pem
for file in $files; do
    mv "$work/$file" "$folder/$file"
done
echo "wrote $files to $folder" >&2
