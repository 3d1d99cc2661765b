// An instance's directories, held by one controller at a time.
#pragma once

#include <optional>

#include <gtpgw/descriptor.hpp>
#include <gtpgw/directories.hpp>

namespace gtpgw::plane {

class Workspace {
public:
    /// Makes the directories and takes the lock. Throws `conflict`, naming the process, if another controller has it.
    /// `lock` is the one that this process held before a handover.
    explicit Workspace(std::string instance, Descriptor lock = {});
    /// Removes what the instance no longer needs: everything, if it has no store.
    ~Workspace();
    Workspace(const Workspace&) = delete;
    Workspace& operator=(const Workspace&) = delete;

    [[nodiscard]] const std::string& instance() const { return instance_; }
    [[nodiscard]] const Directories& directories() const { return directories_; }
    [[nodiscard]] bool has_store() const;
    /// What one controller leaves to the next: how many packets it holds, and at an orderly end the buffered ones.
    [[nodiscard]] std::filesystem::path held_counts_file() const { return directories_.runtime / "held"; }
    [[nodiscard]] std::filesystem::path buffers_file() const { return directories_.runtime / "buffers"; }
    /// Deletes the pins, those files and the store, which must be closed.
    void purge() const;
    [[nodiscard]] int lock() const { return lock_.get(); }

    /// Notes that the program is about to be attached in this process's network namespace.
    void note_network_namespace() const;
    void forget_network_namespace() const;
    /// Throws `conflict` if it is still attached in another one, where this process cannot see its hooks.
    void check_network_namespace() const;

private:
    std::string instance_;
    Directories directories_;
    Descriptor lock_;
};

/// The controller that holds the instance, which is 0 if it is in another PID namespace. Not for that controller's use.
std::optional<pid_t> controller_pid(const Directories& directories);
inline bool is_locked(const Directories& directories) {
    return controller_pid(directories).has_value();
}

}  // namespace gtpgw::plane
