#cloud-config
# A worker on Debian 12 or Ubuntu 24.04, or later. Fill in the empty values: the machine starts no worker without them.
# Anyone who can read this machine's user data can read the broker's password. See docs/cluster.md.
package_update: true
packages: [git, python3-venv]

write_files:
  - path: /etc/windpool/worker.env
    permissions: "0600"
    content: |
      # Where pip finds windpool: git+https://HOST/windpool.git@COMMIT, or a wheel's address. Not its bare name.
      WINDPOOL_SOURCE=
      # rediss://:PASSWORD@HOST:PORT/0
      WINDPOOL_BROKER=
      # s3://BUCKET/PREFIX
      WINDPOOL_STORE=
      # To end the worker after so many seconds without work, and then to power the machine off, uncomment these.
      #WINDPOOL_EXIT_WHEN_IDLE=600
      #WINDPOOL_POWER_OFF=yes
  - path: /usr/local/sbin/install-windpool
    permissions: "0755"
    content: |
      #!/bin/sh
      set -eu
      setting() { sed -n "s/^$1=//p" /etc/windpool/worker.env; }
      for name in WINDPOOL_SOURCE WINDPOOL_BROKER WINDPOOL_STORE; do
        [ -n "$(setting "$name")" ] || { echo "Set $name in /etc/windpool/worker.env" >&2; exit 1; }
      done
      python3 -m venv /opt/windpool
      /opt/windpool/bin/pip install --quiet "$(setting WINDPOOL_SOURCE)"
      systemctl daemon-reload
      systemctl enable --now --no-block windpool-worker.service
  - path: /etc/systemd/system/windpool-worker.service
    content: |
      [Unit]
      Description=windpool worker
      Wants=network-online.target
      After=network-online.target
      StartLimitIntervalSec=0

      [Service]
      ExecStart=/opt/windpool/bin/windpool worker
      # WINDPOOL_BROKER and WINDPOOL_STORE; AWS keys if the machine has no role; HTTPS_PROXY if there is a proxy.
      EnvironmentFile=/etc/windpool/worker.env
      Environment=WINDPOOL_CACHE=/var/cache/windpool NUMBA_CACHE_DIR=/var/cache/windpool/numba WINDPOOL_IDLE_FILE=/run/windpool/idle
      RuntimeDirectory=windpool
      CacheDirectory=windpool
      DynamicUser=yes
      # This user cannot read a licence of mode 0600. To have systemd hand it a copy, uncomment both lines.
      #LoadCredential=gurobi.lic:/etc/windpool/gurobi.lic
      #Environment=GRB_LICENSE_FILE=%d/gurobi.lic
      # All else is read-only to it. Mount a folder store here, and name a group that may write it. New folders take
      # that group only by the setgid bit, and each user needs this umask too:
      #   install -d -m 2775 -g windpool /srv/windpool
      ReadWritePaths=-/srv/windpool
      #SupplementaryGroups=windpool
      UMask=0002
      # With WINDPOOL_EXIT_WHEN_IDLE it ends with 0, and stays stopped.
      Restart=on-failure
      RestartSec=10
      # Only an idle worker leaves that file, so no crash, stop or restart powers the machine off. The + runs this as root.
      ExecStopPost=+/bin/sh -c 'if [ "$$WINDPOOL_POWER_OFF" = yes ] && [ -e "$$WINDPOOL_IDLE_FILE" ]; then systemctl --no-block poweroff; fi'
      # The worker alone gets SIGTERM, so that it can hand its work back before its solvers end.
      KillMode=mixed
      TimeoutStopSec=25
      # A solver that runs out of memory is one error row, and no reason to stop.
      OOMPolicy=continue

      [Install]
      WantedBy=multi-user.target

runcmd:
  - [/usr/local/sbin/install-windpool]
