// An instance's directories, held by one controller at a time.
#pragma once

#include <gtpgw/descriptor.hpp>
#include <gtpgw/directories.hpp>

namespace gtpgw::daemon {

class Workspace {
public:
    /// Makes the directories and takes the lock. Throws `conflict`, naming the process, if another controller has it.
    explicit Workspace(std::string instance);
    /// Removes what the instance no longer needs: everything, if it has no store.
    ~Workspace();
    Workspace(const Workspace&) = delete;
    Workspace& operator=(const Workspace&) = delete;

    [[nodiscard]] const std::string& instance() const { return instance_; }
    [[nodiscard]] const Directories& directories() const { return directories_; }
    [[nodiscard]] bool has_store() const;
    /// Deletes the pins and the store, which must be closed.
    void purge() const;

private:
    std::string instance_;
    Directories directories_;
    Descriptor lock_;
};

/// Whether a controller holds the instance.
bool is_locked(const Directories& directories);

}  // namespace gtpgw::daemon
