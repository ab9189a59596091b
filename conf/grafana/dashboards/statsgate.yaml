# For Grafana's provisioning/dashboards. It loads the folder that lies beside it.
apiVersion: 1
providers:
  - name: statsgate
    type: file
    folder: statsgate
    options:
      path: /etc/grafana/provisioning/dashboards/statsgate
