//go:build e2e

package ship

import (
	"maps"
	"net/url"
	"os"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/processord/processord/internal/pgtest"
)

func load[T any](t *testing.T, file string) (document T) {
	t.Helper()
	check(t, yaml.Unmarshal([]byte(read(t, deploy, file)), &document))
	return document
}

type composeService struct {
	Command, Volumes, Ports []string
	Environment             map[string]string
	Healthcheck             struct{ Test []string }
	Grace                   string `yaml:"stop_grace_period"`
}

func TestTheComposeFilesNodesFormACluster(t *testing.T) {
	t.Parallel()
	services := load[struct{ Services map[string]composeService }](t, "compose.yaml").Services
	postgres, databaseURL := services["postgres"].environment(), pgtest.URL(t)
	delete(services, "postgres")
	var (
		s service
		n *node
	)
	for name, c := range services {
		s = c.service(t)
		account := url.UserPassword(postgres["POSTGRES_USER"], postgres["POSTGRES_PASSWORD"])
		if want := "postgres://" + account.String() + "@postgres/" + account.Username(); s.env["DATABASE_URL"] != want {
			t.Errorf("%s connects to %s, want %s", name, s.env["DATABASE_URL"], want)
		}
		s.env["DATABASE_URL"] = databaseURL
		n = s.run(t)
		if test := c.Healthcheck.Test; test[1] != "/usr/local/bin/processorctl" {
			t.Errorf("the image has no %s", test[1])
		}
		n.ctl(c.Healthcheck.Test[2:]...)
	}
	status := n.ctl("status")
	for _, id := range []string{"node-a", "node-b", "node-c"} {
		if !strings.Contains(status, id) {
			t.Errorf("%s is not in the cluster:\n%s", id, status)
		}
	}
	s.work(t, n)
}

func (c composeService) environment() map[string]string {
	given := map[string]string{"POSTGRES_PASSWORD": "a-password", "PROCESSORD_AUTH_TOKEN": token}
	env := map[string]string{}
	for name, value := range c.Environment {
		env[name] = os.Expand(value, func(reference string) string { return given[strings.Split(reference, ":?")[0]] })
	}
	return env
}

func (c composeService) service(t *testing.T) service {
	t.Helper()
	s := image(t, c.Command)
	maps.Copy(s.env, c.environment())
	for _, volume := range c.Volumes {
		parts := strings.Split(volume, ":")
		s.mounts[parts[1]] = parts[0]
	}
	for i, variable := range []string{"PROCESSORD_GRPC_ADDR", "PROCESSORD_HTTP_ADDR"} {
		if !strings.HasSuffix(c.Ports[i], ":"+s.port(variable)) {
			t.Errorf("%s does not lead to %s", c.Ports[i], s.env[variable])
		}
	}
	var err error
	s.grace, err = time.ParseDuration(c.Grace)
	check(t, err)
	return s
}

type labels = map[string]string

type metadata struct {
	Name   string
	Labels labels
}

type selector struct {
	MatchLabels labels `yaml:"matchLabels"`
}

type probe struct {
	HTTPGet struct{ Path, Port string } `yaml:"httpGet"`
}

type container struct {
	Args []string
	Env  []struct {
		Name string
		From struct {
			Field  map[string]string          `yaml:"fieldRef"`
			Secret struct{ Name, Key string } `yaml:"secretKeyRef"`
		} `yaml:"valueFrom"`
	}
	Ports     []map[string]string
	Mounts    []map[string]string `yaml:"volumeMounts"`
	Liveness  probe               `yaml:"livenessProbe"`
	Readiness probe               `yaml:"readinessProbe"`
}

type pod struct {
	Metadata metadata
	Spec     struct {
		Grace      int `yaml:"terminationGracePeriodSeconds"`
		Containers []container
		Volumes    []struct {
			Name      string
			ConfigMap metadata `yaml:"configMap"`
		}
	}
}

type workload struct {
	Spec struct {
		Selector selector
		Template pod
	}
}

type kustomization struct {
	Resources []string
	Maps      []struct {
		Name  string
		Files []string
	} `yaml:"configMapGenerator"`
}

func TestTheKubernetesPodRunsAndPassesItsProbes(t *testing.T) {
	t.Parallel()
	p := load[workload](t, "kubernetes/deployment.yaml").Spec.Template
	c := p.Spec.Containers[0]
	s := image(t, c.Args)
	s.grace = time.Duration(p.Spec.Grace) * time.Second
	maps.Copy(s.env, c.environment(t))
	generated, volume, mount := load[kustomization](t, "kustomization.yaml").Maps[0], p.Spec.Volumes[0], c.Mounts[0]
	if volume.ConfigMap.Name != generated.Name || mount["name"] != volume.Name {
		t.Errorf("the mount %v and the volume %v do not lead to %v", mount, volume, generated)
	}
	for _, file := range generated.Files {
		s.mounts[path.Join(mount["mountPath"], file)] = file
	}

	n := s.run(t)
	for _, probe := range []probe{c.Liveness, c.Readiness} {
		if port := c.port(probe.HTTPGet.Port); port != s.port("PROCESSORD_HTTP_ADDR") {
			t.Errorf("%s is probed on the port %q", probe.HTTPGet.Path, port)
		}
		n.awaitOK(probe.HTTPGet.Path)
	}
	if status := n.ctl("status"); !strings.Contains(status, "a-pod") {
		t.Errorf("the node does not have its pod's name:\n%s", status)
	}
	s.work(t, n)
}

func (c container) port(name string) string {
	for _, port := range c.Ports {
		if port["name"] == name {
			return port["containerPort"]
		}
	}
	return ""
}

func (c container) environment(t *testing.T) map[string]string {
	t.Helper()
	secret := load[struct {
		Metadata metadata
		Data     map[string]string `yaml:"stringData"`
	}](t, "kubernetes/secret.yaml")
	filled := map[string]string{"database-url": pgtest.URL(t), "auth-token": token}
	env := map[string]string{}
	for _, variable := range c.Env {
		_, inSecret := secret.Data[variable.From.Secret.Key]
		switch {
		case variable.From.Field["fieldPath"] == "metadata.name":
			env[variable.Name] = "a-pod"
		case variable.From.Secret.Name == secret.Metadata.Name && inSecret:
			env[variable.Name] = filled[variable.From.Secret.Key]
		default:
			t.Fatalf("%s has no source", variable.Name)
		}
	}
	return env
}

func TestTheKubernetesObjectsFindThePods(t *testing.T) {
	t.Parallel()
	resources := load[kustomization](t, "kustomization.yaml").Resources
	if len(resources) != 3 || slices.Contains(resources, "kubernetes/secret.yaml") {
		t.Fatalf("want the deployment, the service and the budget, got %v", resources)
	}
	deployment, budget := load[workload](t, resources[0]).Spec, load[workload](t, resources[2]).Spec
	front := load[struct {
		Spec struct {
			Selector labels
			Ports    []map[string]string
		}
	}](t, resources[1]).Spec
	for _, selected := range []labels{deployment.Selector.MatchLabels, budget.Selector.MatchLabels, front.Selector} {
		if !reflect.DeepEqual(selected, deployment.Template.Metadata.Labels) {
			t.Errorf("%v does not select the pods", selected)
		}
	}
	s := image(t, nil)
	for _, port := range front.Ports {
		target := port["targetPort"]
		if got := deployment.Template.Spec.Containers[0].port(target); got == "" || got != s.port("PROCESSORD_"+strings.ToUpper(target)+"_ADDR") {
			t.Errorf("the service's port %s leads to %q, where nothing listens", target, got)
		}
	}
}
