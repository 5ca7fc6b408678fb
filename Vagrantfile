# A Linux machine for the tests:
#
#   vagrant up
#   vagrant ssh -c 'sudo /vagrant/scripts/test'
Vagrant.configure("2") do |config|
  config.vm.box = "bento/debian-13"

  config.vm.provider "virtualbox" do |machine|
    machine.cpus = 4
    machine.memory = 8192
  end

  # Debian 13 keeps /tmp in memory, and the tests put gigabytes there.
  config.vm.provision "shell", reboot: true, inline: "systemctl mask tmp.mount"
  config.vm.provision "shell", inline: "/vagrant/scripts/provision"
  # Debian's Go is older than go.mod asks for, and fetches the right one.
  config.vm.provision "shell", inline: "go env -w GOTOOLCHAIN=auto"
end
