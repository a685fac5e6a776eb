# docs/deploying.md says how to install this.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: legate
resources: [namespace.yaml, deployment.yaml, network.yaml]

# No image is published. Build the Dockerfile, push it, and name it here.
images:
  - { name: legate, newName: registry.acme.example/legate, newTag: 0.1.0 }

configMapGenerator:
  - name: legate
    files: [legate.yaml]
    # A new name would stop every replica. With the same one, they reload the file.
    options: { disableNameSuffixHash: true }
