#pragma once

#include <string>
#include <string_view>

namespace gtpgw::api {

/// The text of an import on its way in. Text takes less memory than parsed rows would.
class Upload {
public:
    /// `held` counts the bytes of all uploads, and may reach `limit`.
    Upload(std::size_t& held, std::size_t limit) : held_(held), limit_(limit) {}
    ~Upload() { discard(); }
    /// The file goes on counting towards the limit, and `other` is closed.
    Upload(Upload&& other) noexcept;
    Upload(const Upload&) = delete;
    Upload& operator=(const Upload&) = delete;

    void begin(std::string name);
    /// Throws Error past the limit.
    void append(std::string_view text);
    /// Throws Error unless it is open.
    Upload take();
    /// Forgets the file, so that a part of it cannot be applied.
    void discard() noexcept;
    [[nodiscard]] bool is_open() const { return open_; }
    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] const std::string& text() const { return text_; }

private:
    void require_open() const;

    std::size_t& held_;
    std::size_t limit_;
    std::string name_;
    std::string text_;
    bool open_ = false;
};

}  // namespace gtpgw::api
