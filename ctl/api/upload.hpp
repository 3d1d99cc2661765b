#pragma once

#include <string>
#include <string_view>

namespace gtpgw::api {

/// The text of an import on its way in. Text takes less memory than parsed rows would.
class Upload {
public:
    struct File {
        std::string name;
        std::string text;
    };

    /// `held` counts the bytes of all uploads, and may reach `limit`.
    Upload(std::size_t& held, std::size_t limit) : held_(held), limit_(limit) {}
    ~Upload() { discard(); }
    Upload(const Upload&) = delete;
    Upload& operator=(const Upload&) = delete;

    void begin(std::string name);
    /// Throws Error past the limit.
    void append(std::string_view text);
    File take();
    /// Forgets the file, so that a part of it cannot be applied.
    void discard() noexcept;
    [[nodiscard]] bool is_open() const { return open_; }

private:
    void require_open() const;
    File release() noexcept;

    std::size_t& held_;
    std::size_t limit_;
    File file_;
    bool open_ = false;
};

}  // namespace gtpgw::api
