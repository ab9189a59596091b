# For Grafana's provisioning/datasources. Grafana fills in the two variables from its own environment.
apiVersion: 1
datasources:
  - name: statsgate
    uid: statsgate
    type: graphite
    access: proxy
    url: $STATSGATE_URL
    jsonData:
      graphiteVersion: "1.1"
      httpHeaderName1: Authorization
    secureJsonData:
      # A gateway that has no token ignores this.
      httpHeaderValue1: Bearer $STATSGATE_HTTP_TOKEN
