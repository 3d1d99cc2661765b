apiVersion: v2
name: gtpgw
description: A GTP-U gateway on XDP, as a UPF, an SGW-U or a PGW-U
type: application
version: 0.1.0
