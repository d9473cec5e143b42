"""The arithmetic of operating rules, which nets and unit tables share."""
